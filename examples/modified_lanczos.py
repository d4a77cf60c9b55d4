r"""
The modified Lanczos process
============================

The Lanczos process builds two *biorthogonal* bases, with :math:`W^T V = I`.
In exact arithmetic each new vector needs to be
corrected against the last two only. Salimbahrami and Lohmann (2002) point out that rounding soon destroys this,
and they correct against all earlier vectors. Their test is to run the process to the model's own order, where it
must return the model itself.

The paper's model is not public, so we use a short transmission line. First comes the classical process, with its
three-term recurrence, about the point zero.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

line = ctrlmor.models.rlc_line(20)["v_far", "i_near"].to_ss()
n = line.nstates
M, b, c = np.linalg.inv(line.A), -np.linalg.solve(line.A, line.B)[:, 0], line.C[0]  # G = c (I - sM)⁻¹ b

V, W, T = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
v, w = b, c
for k in range(n):
    size = np.sqrt(abs(w @ v))
    sign = np.sign(w @ v)
    V[:, k], W[:, k] = v / size, sign * w / size
    v, w = M @ V[:, k], M.T @ W[:, k]
    if k > 0:
        T[k, k - 1], T[k - 1, k] = size, sign * size
        v, w = v - T[k - 1, k] * V[:, k - 1], w - T[k, k - 1] * W[:, k - 1]
    T[k, k] = W[:, k] @ v
    v, w = v - T[k, k] * V[:, k], w - T[k, k] * W[:, k]


def classical(order, points):
    """The response of the classical reduced model, (c b) e₁ᵀ (I - sT)⁻¹ e₁."""
    return (c @ b) * np.linalg.inv(np.eye(order) - points[:, None, None] * T[:order, :order])[:, 0, 0]


# %%
# ``method="lanczos"`` is the modified process. In exact arithmetic the two would give the same models.

warnings.filterwarnings("ignore", "the reduced model is unstable")  # Lanczos does not promise stability
points = 1j * np.linspace(1e7, 6e9, 400)
G = line(points)
orders = range(1, n + 1, 2)
responses = {
    "classical": [classical(order, points) for order in orders],
    "modified": [ctrlmor.reduce(line, r, method="lanczos", points=0, check=False)(points) for r in orders],
}
errors = {name: abs(np.array(values) - G).max(axis=1) / abs(G).max() for name, values in responses.items()}
for name, values in errors.items():
    print(f"At the full order, {n}, the {name} process has the error {values[-1]:.1e}.")

figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.6))
image = left.imshow(np.log10(abs(W.T @ V - np.eye(n)) + 1e-17), vmin=-16, vmax=0)
figure.colorbar(image, label="Decimal logarithm")
left.set(title="$|W^T V - I|$, classical process", xlabel="Column of V", ylabel="Column of W")
right.semilogy(orders, errors["classical"], "o-", label="classical")
right.semilogy(orders, errors["modified"], ".-", label="modified")
right.set(xlabel="Order", ylabel="Relative error up to 6e9 rad/s")
right.legend()
plt.show()

# %%
# On the left, the classical vectors lose their biorthogonality after a few steps. The process then finds the same
# poles again instead of new ones, and on the right it never arrives at the model. The modified process does.

# sphinx_gallery_start_ignore
assert errors["modified"][-1] < 1e-8 and errors["classical"][-1] > 1e-4
assert np.isclose(errors["modified"][1], errors["classical"][1])
# sphinx_gallery_end_ignore
