import os

import matplotlib
import matplotlib.pyplot as plt
import pytest
import scipy.io
from hypothesis import settings
from threadpoolctl import threadpool_limits

import ctrlmor

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def serial_blas():
    """The matrices here are small, and idle BLAS threads only slow them."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def benchmark_path(pytestconfig):
    """The path of a benchmark file, by its name. Skips the test if CTRLMOR_BENCHMARKS is not set."""

    def path(name):
        folder = os.environ.get("CTRLMOR_BENCHMARKS")
        if not folder:
            pytest.skip("CTRLMOR_BENCHMARKS does not name a folder of benchmark models")
        return pytestconfig.invocation_params.dir / folder / f"{name}.mat"  # tests may change directory

    return path


@pytest.fixture(scope="session")
def benchmark_model(benchmark_path):
    """A benchmark model, by its name, read without our own readers."""

    def model(name):
        data = scipy.io.loadmat(benchmark_path(name))
        dt = 1 if name == "heat-disc" else 0
        return ctrlmor.dss(data["A"], data["B"], data.get("C", data["B"].T), E=data.get("E"), dt=dt)

    return model
