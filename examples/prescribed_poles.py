"""Table 1 of Salimbahrami and Lohmann (IFAC 2005): stable moment matching with prescribed poles.

Usage: python prescribed_poles.py [beam.mat]

The paper's numbers are for the clamped beam of the SLICOT collection. Without that file, a generated structure
is used, and they are left out.
"""

import sys
import warnings

import ctrlmor

# Process (None is plain Padé), steps, order, point, and the paper's H2 and H∞ errors in thousandths.
TABLE = [
    (None, None, 14, 0, "47.4, 3.3398"),
    (None, None, 16, 0, "32.9, 2.3398"),
    (None, None, 14, 2, "10.5, 6.7"),
    (None, None, 16, 2, "unstable"),
    ("lanczos", 14, 14, 2, "10.5, 6.7"),
    ("lanczos", 16, 14, 2, "29.0, 0.9099"),
    ("lanczos", 19, 14, 2, "5.1442, 6.854"),
    ("lanczos", 21, 14, 2, "3.7538, 0.3149"),
    ("lanczos", 23, 14, 2, "3.7508, 0.3149"),
    ("arnoldi", 19, 14, 2, "66.8, 25.0"),
    ("arnoldi", 20, 14, 2, "42.5, 2.9"),
    ("arnoldi", 23, 14, 2, "5.0150, 0.4472"),
]

warnings.filterwarnings("ignore", "the reduced model is unstable")  # the table says so
published = len(sys.argv) > 1
beam = ctrlmor.load(sys.argv[1]) if published else ctrlmor.models.mass_spring_chain(60, damping=0.003)

roms = []
for process, steps, order, point, _ in TABLE:
    options = (
        {"method": "prescribed_poles", "process": process, "steps": steps}
        if process
        else {"method": "lanczos"}
    )
    name = f"{process} {steps} steps" if process else f"Padé {order} at {point}"
    roms.append(ctrlmor.reduce(beam, order, points=point, check=False, name=name, **options))

errors = ctrlmor.compare(beam, *roms)
print(f"{'model':18}{'H2, H∞ × 1000':24}{'paper' * published}")
for rom, h2, hinf, row in zip(roms, errors.h2, errors.hinf, TABLE, strict=True):
    ours = f"{1e3 * h2:.4f}, {1e3 * hinf:.4f}" if rom.report.stable else "unstable"
    print(f"{rom.name:18}{ours:24}{row[-1] * published}")

ctrlmor.compare(beam, roms[2], roms[8]).plot().figure.savefig("prescribed_poles.png")
