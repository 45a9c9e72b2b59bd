"""SOAP (Vyas et al. 2024): Adam, run in the eigenvectors of each matrix's gradient covariances. Optax lacks it.

Many of the network's inputs are nearly the same, and what it must learn lies in their small differences. Adam alone
finds those slowly.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

_MOMENTUM, _VARIANCE_DECAY, _COVARIANCE_DECAY = 0.93, 0.99, 0.99
_STEPS_PER_ROTATION = 10
_LARGEST_UPDATE = 3.0  # while the variances catch up with new eigenvectors


class _Matrix(NamedTuple):
    momentum: jax.Array
    variance: jax.Array  # of the rotated gradient
    row_covariance: jax.Array
    column_covariance: jax.Array
    row_basis: jax.Array
    column_basis: jax.Array


def scale_by_soap() -> optax.GradientTransformation:
    """Builds the SOAP optimiser, for weights that are a dict of matrices."""

    def init(weights: Any) -> Any:
        return jnp.zeros((), jnp.int32), {name: _blank(*matrix.shape) for name, matrix in weights.items()}

    def update(gradients: Any, state: Any, weights: Any = None) -> tuple[Any, Any]:
        count, matrices = state[0] + 1, state[1]
        matrices = {name: _with_gradient(matrices[name], gradients[name]) for name in matrices}
        updates = {name: _direction(matrix, count) for name, matrix in matrices.items()}
        matrices = jax.lax.cond(
            (count % _STEPS_PER_ROTATION == 0) | (count < _STEPS_PER_ROTATION),
            lambda: {name: _rotated(matrix) for name, matrix in matrices.items()},
            lambda: matrices,
        )
        return updates, (count, matrices)

    return optax.GradientTransformation(init, update)


def _blank(rows: int, columns: int) -> _Matrix:
    zeros = jnp.zeros((rows, columns))
    return _Matrix(zeros, zeros, 1e-12 * jnp.eye(rows), 1e-12 * jnp.eye(columns), jnp.eye(rows), jnp.eye(columns))


def _with_gradient(matrix: _Matrix, gradient: jax.Array) -> _Matrix:
    def mean(old: jax.Array, new: jax.Array, decay: float) -> jax.Array:
        return decay * old + (1 - decay) * new

    return matrix._replace(
        momentum=mean(matrix.momentum, gradient, _MOMENTUM),
        variance=mean(matrix.variance, (matrix.row_basis.T @ gradient @ matrix.column_basis) ** 2, _VARIANCE_DECAY),
        row_covariance=mean(matrix.row_covariance, gradient @ gradient.T, _COVARIANCE_DECAY),
        column_covariance=mean(matrix.column_covariance, gradient.T @ gradient, _COVARIANCE_DECAY),
    )


def _direction(matrix: _Matrix, count: jax.Array) -> jax.Array:
    momentum = matrix.row_basis.T @ matrix.momentum @ matrix.column_basis / (1 - _MOMENTUM**count)
    scaled = momentum / (jnp.sqrt(matrix.variance / (1 - _VARIANCE_DECAY**count)) + 1e-8)
    return matrix.row_basis @ jnp.clip(scaled, -_LARGEST_UPDATE, _LARGEST_UPDATE) @ matrix.column_basis.T


def _rotated(matrix: _Matrix) -> _Matrix:
    row_basis, row_order = _power_step(matrix.row_covariance, matrix.row_basis)
    column_basis, column_order = _power_step(matrix.column_covariance, matrix.column_basis)
    variance = matrix.variance[row_order][:, column_order]
    return matrix._replace(variance=variance, row_basis=row_basis, column_basis=column_basis)


def _power_step(covariance: jax.Array, basis: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Vectors nearer to the eigenvectors, largest eigenvalue first, and which of the old vectors each comes from."""
    mapped = covariance @ basis / (jnp.trace(covariance) + 1e-30) + 1e-7 * basis
    order = jnp.argsort(-(basis * mapped).sum(axis=0))
    return jnp.linalg.qr(mapped[:, order])[0], order
