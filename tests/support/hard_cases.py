"""Small inputs that break reduction tools. Each returns (A, B, C, D, E, dt); errors noted are absolute."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp


def _f(x):
    return np.array(x, dtype=float)


def _balanced(sig, b):
    """Balanced, symmetric SISO system whose Hankel singular values (HSV) are
    exactly `sig`. DC gain is 2*sum(sig); truncation error is exactly 2*sum(tail)."""
    sig, b = _f(sig), _f(b)
    return -np.outer(b, b) / (sig[:, None] + sig), b[:, None].copy(), b[None, :].copy()


def _mix(A, B, C, v=None):
    """Orthogonal change of state (one Householder reflection): hides structure."""
    v = np.arange(1.0, len(A) + 1) if v is None else _f(v)
    H = np.eye(len(A)) - 2 * np.outer(v, v) / (v @ v)
    return H @ A @ H, H @ B, C @ H


Z11 = np.zeros((1, 1))


def case_unstable():
    # 1/(s-2) + a stable part with HSV 1, 0.1, 0.01.
    # Right: order 2 keeps the pole +2; L-inf error 0.22. Order 0 cannot be met.
    A, B, C = _balanced([1, 0.1, 0.01], [1, 1, 1])
    return la.block_diag(2.0, A), np.vstack([[1.0], B]), np.hstack([[[1.0]], C]), Z11.copy(), None, 0


def case_rigid_body():
    # 1/s^2 + the same stable part, mixed so that rounding splits the double pole.
    # Right: two boundary poles, both kept; HSV of the rest 1, 0.1, 0.01;
    # order 3 has error 0.22 (measure at w >= 0.01). Which way the pole splits depends
    # on the BLAS, so test several reflections.
    A, B, C = _balanced([1, 0.1, 0.01], [1, 1, 1])
    A = la.block_diag([[0, 1], [0, 0]], A)
    return (
        *_mix(A, np.vstack([[0.0], [1.0], B]), np.hstack([[[1.0, 0.0]], C]), [1, 4, 3, 4, 5]),
        Z11.copy(),
        None,
        0,
    )


def case_slow_stable():
    # Stable and well conditioned, but in slow time units (poles near -1e-9).
    # Right: stable; HSV 1, 0.1, 0.01; H-inf 2.22; H2 = sqrt(1.11e-9) = 3.331666e-5.
    A, B, C = _balanced([1, 0.1, 0.01], [1, 1, 1])
    return A * 1e-9, B * 1e-9, C, Z11.copy(), None, 0


def case_discrete():
    # Three decoupled channels, dt = 0.1.
    # Right: HSV 1/0.36, 1/0.75, 0.01/0.99. Order 1 keeps the pole -0.8 and dt = 0.1;
    # H-inf error 2 (order 2: 1/90). Controllability Gramian diag(1/0.75, 1/0.36, 0.01/0.99).
    B = np.diag([1, 1, 0.1])
    return np.diag([0.5, -0.8, 0.1]), B, B.copy(), np.zeros((3, 3)), None, 0.1


def case_matchdc_20():
    # 20-state heat rod, heated and measured at one end.
    # Right: DC gain 20/21, kept by singular perturbation to any order; no crash.
    # Its Gramian is numerically singular, yet HSV are real and H2 = 0.549858.
    n = 20
    A = -2 * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1)
    return A, np.eye(n, 1), np.eye(1, n), Z11.copy(), None, 0


def case_no_path():
    # The input reaches no state that the output sees.
    # Right: all HSV 0; minimal order 0; G = D = 3 (keep dt and names).
    return np.diag([-1.0, -2, -3, -4]), _f([[1], [1], [0], [0]]), _f([[0, 0, 1, 1]]), _f([[3]]), None, 0


def case_order_above_minimal():
    # Decay chain of 6 states fed at the fifth, so only two states are reachable.
    # G = 1/((s+5)(s+6)). Right: asking for order 4 gives order 2, error 0, and says so.
    A = np.diag(-np.arange(1.0, 7)) + np.eye(6, k=-1)
    return A, np.eye(6)[:, [4]], np.eye(6)[[5]], Z11.copy(), None, 0


def case_feedthrough_mimo():
    # One output, two inputs, D != 0.
    # Right: HSV 1, 0.1, 0.01; truncation to order 1 leaves D = [2, -5], error 0.22;
    # DC matching gives DC gain [3.332, -3.224]; H2 norm is inf.
    A, B, C = _balanced([1, 0.1, 0.01], [1, 1, 1])
    return A, B @ _f([[0.6, 0.8]]), C, _f([[2, -5]]), None, 0


def case_bad_scaling():
    # States in wildly different units (1e-8, 1, 1e8).
    # Right: minimal order 3; HSV 1, 0.1, 0.01; order 2 error 0.02; H-inf 2.22.
    A, B, C = _balanced([1, 0.1, 0.01], [1, 1, 1])
    t = _f([1e-8, 1, 1e8])
    return A * t / t[:, None], B / t[:, None], C * t, Z11.copy(), None, 0


def case_companion():
    # Companion form of prod_k p_k/(s+p_k), p = 12 log-spaced values in [1e-4, 1].
    # Right: stable, DC gain 1, H-inf 1, leading HSV 0.650575, 0.169617, 0.0202162.
    den = np.poly(-np.logspace(-4, 0, 12))
    return la.companion(den), np.eye(12, 1), den[-1] * np.eye(12)[[-1]], Z11.copy(), None, 0


def case_tiny_hsv():
    # HSV 1, 1e-2, ..., 1e-14, in mixed coordinates.
    # Right: real, non-negative, sorted; absolute error near 1e-15.
    sig = 10.0 ** -np.arange(0, 16, 2)
    return *_mix(*_balanced(sig, np.sqrt(sig))), Z11.copy(), None, 0


def case_complex():
    # G = 1/(s + 1 - 5j).
    # Right: |G(5j)| = 1, H-inf 1, HSV 0.5; never 1/(s+1).
    return np.array([[-1 + 5j]]), _f([[1]]), _f([[1]]), Z11.copy(), None, 0


def case_named():
    # Wrap with inputs=['force'], outputs=['gap'].
    # Right: the reduced model has the same labels and dt, and interconnects by name.
    return *_balanced([1, 0.1, 0.01], [1, 1, 1]), Z11.copy(), None, 0


def case_sparse():
    # case_matchdc_20 with scipy.sparse matrices. Right: accepted; DC gain 20/21.
    A, B, C, D, _, _ = case_matchdc_20()
    return sp.csc_array(A), sp.csc_array(B), sp.csc_array(C), D, sp.identity(20, format="csc"), 0


def case_singular_E():
    # Index 1: G = 1/(s+1) + 0.01/(s+10) + 2; the 2 comes from the algebraic state.
    # Right: 2 finite poles; G(inf) = 2; H-inf 3.001; H2 inf; order 1 has D = 2, error < 0.001.
    return (
        np.diag([-1.0, -10, -1]),
        _f([[1], [0.1], [1]]),
        _f([[1, 0.1, 2]]),
        Z11.copy(),
        np.diag([1.0, 1, 0]),
        0,
    )


def case_improper():
    # Index 2: G = 1/(s+1) - s. Right: H-inf inf; no StateSpace exists; keep -s.
    E = _f([[1, 0, 0], [0, 0, 1], [0, 0, 0]])
    return np.diag([-1.0, 1, 1]), _f([[1], [0], [1]]), _f([[1, 1, 0]]), Z11.copy(), E, 0


def case_fortran_order():
    # Fortran-ordered float64 arrays (what loadmat returns), with a full E.
    # Right: H2 = sqrt(1.11), HSV 1, 0.1, 0.01, on every call; inputs stay unchanged.
    A, B, C = _balanced([1, 0.1, 0.01], [1, 1, 1])
    E = _f([[2, 1, 0], [1, 3, 1], [0, 1, 4]])
    return *(np.asfortranarray(M) for M in (E @ A, E @ B, C, Z11.copy(), E)), 0


def case_oscillator_E():
    # One complex pole pair and a non-diagonal E; G = 1/(s^2 + 2s + 5).
    # Right: controllability Gramian diag(1/20, 1/4); H2 = sqrt(1/20).
    E = _f([[2, 1], [0, 3]])
    return E @ _f([[0, 1], [-5, -2]]), E @ _f([[0], [1]]), _f([[1, 0]]), Z11.copy(), E, 0


def case_small_ints():
    # Integer dtypes, as MAT files deliver them; 200*200 wraps to 64 in uint8.
    # G = 200/(s+1). Right: HSV 100, 0; H2 = 200/sqrt(2).
    return (
        np.diag([-1, -2]).astype(np.int16),
        np.array([[200], [0]], np.uint8),
        np.array([[1, 1]], np.uint8),
        np.zeros((1, 1), np.uint8),
        None,
        0,
    )


def case_light_damping():
    # 30 modes at 1..30 rad/s, damping ratio 1e-3, force in, position out, sparse.
    # Right: H2 = 17.33175 (dense Lyapunov); an ADI that stops early must say so.
    w = np.arange(1.0, 31)
    A = sp.block_diag([[[0, k], [-k, -2e-3 * k]] for k in w], format="csc")
    return (
        A,
        np.tile([0.0, 1], 30)[:, None],
        (np.tile([1.0, 0], 30) / np.repeat(w, 2))[None, :],
        Z11.copy(),
        None,
        0,
    )


def case_jordan():
    # G = 1/(s+1)^2 + 0.001/(s+50): a defective double pole.
    # Right: modal truncation to order 2 keeps the whole Jordan block; error 2e-5.
    A = la.block_diag([[-1, 1], [0, -1]], -50.0)
    return A, _f([[0], [1], [1]]), _f([[1, 0, 0.001]]), Z11.copy(), None, 0


def case_discrete_h2_D():
    # G = 2 + 1/(z - 0.5). Right: H2 = sqrt(4 + 4/3), finite although D != 0.
    return _f([[0.5]]), _f([[1]]), _f([[1]]), _f([[2]]), None, 1.0


def case_tolerance_too_tight():
    # HSV 1, 0.1, 0.01. Right: tol = 1e-3 needs order 3 (order 2 has error 0.02).
    return case_named()


def case_irka_hard():
    # G = (s^2 - 2s + 5)/((s+1)(s^2 + 0.2s + 4)): stable, non-minimum phase.
    # Right: a stable result with relative H2 error < 1, at orders 1 and 2.
    return la.companion(np.convolve([1, 1], [1, 0.2, 4])), np.eye(3, 1), _f([[1, -2, 5]]), Z11.copy(), None, 0


def case_vectors_1d():
    # 1-D B and C, scalar D. Right: SISO, DC gain 1 + 1/2 + 1/3.
    return np.diag([-1.0, -2, -3]), np.ones(3), np.ones(3), 0, None, 0


def case_more_inputs_than_states():
    # n = 1, m = 3. Right: Gramian 9/2, so its Cholesky factor is 3/sqrt(2).
    return _f([[-1]]), _f([[1, 2, 2]]), _f([[1]]), np.zeros((1, 3)), None, 0
