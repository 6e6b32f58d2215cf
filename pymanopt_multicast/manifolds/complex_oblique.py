"""Complex matrices with unit columns."""

import numpy as np
from pymanopt.manifolds.manifold import RiemannianSubmanifold

from ..checks import whole_number

# Unit columns whose sum is shorter than this are opposite, up to rounding.
_ANTIPODAL = 8 * np.finfo(float).eps


class ComplexOblique(RiemannianSubmanifold):
    r"""Complex m × n matrices with unit columns: a product of n complex spheres.

    .. math::

        \mathcal{M} = \{X \in \mathbb{C}^{m \times n} : \operatorname{ddiag}(X^H X) = I\},
        \qquad \langle U, V \rangle = \operatorname{Re} \operatorname{tr}(U^H V).

    In this metric the Euclidean gradient of a real cost is
    :math:`2\, \partial f / \partial \bar X`. Like Pymanopt's manifolds, it draws random points
    from NumPy's global random state.

    Args:
        m: The length of a column.
        n: The number of columns.
    """

    IS_COMPLEX = True

    def __init__(self, m: int, n: int) -> None:
        m, n = whole_number("m", m, least=1), whole_number("n", n, least=1)
        self._shape = (m, n)
        super().__init__(f"Complex oblique manifold OB({m},{n})", (2 * m - 1) * n)

    def __repr__(self) -> str:
        return f"ComplexOblique{self._shape}"

    @property
    def typical_dist(self) -> float:
        """The diameter, π √n."""
        return np.pi * np.sqrt(self._shape[1])

    def inner_product(
        self, point: np.ndarray, tangent_vector_a: np.ndarray, tangent_vector_b: np.ndarray
    ) -> np.float64:
        """Re tr(UᴴV)."""
        return np.vdot(tangent_vector_a, tangent_vector_b).real

    def norm(self, point: np.ndarray, tangent_vector: np.ndarray) -> np.float64:
        """The Frobenius norm."""
        return np.vdot(tangent_vector, tangent_vector).real ** 0.5

    def projection(self, point: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """U − X ddiag(Re XᴴU): each column loses its radial part."""
        return vector - point * _column_dots(point, vector)

    to_tangent_space = projection

    def weingarten(
        self, point: np.ndarray, tangent_vector: np.ndarray, normal_vector: np.ndarray
    ) -> np.ndarray:
        """−U ddiag(Re XᴴN): what the curvature adds to the projected Euclidean Hessian."""
        return -tangent_vector * _column_dots(point, normal_vector)

    def euclidean_to_riemannian_hessian(
        self,
        point: np.ndarray,
        euclidean_gradient: np.ndarray,
        euclidean_hessian: np.ndarray,
        tangent_vector: np.ndarray,
    ) -> np.ndarray:
        """The projection of ∇²f[U] − U ddiag(Re Xᴴ∇f)."""
        curvature = self.weingarten(point, tangent_vector, euclidean_gradient)
        return self.projection(point, euclidean_hessian + curvature)

    def retraction(self, point: np.ndarray, tangent_vector: np.ndarray) -> np.ndarray:
        """X + U with its columns scaled to unit length: the nearest point of the manifold."""
        return _unit_columns(point + tangent_vector)

    def transport(
        self, point_a: np.ndarray, point_b: np.ndarray, tangent_vector_a: np.ndarray
    ) -> np.ndarray:
        """The projection onto the tangent space at ``point_b``."""
        return self.projection(point_b, tangent_vector_a)

    def exp(self, point: np.ndarray, tangent_vector: np.ndarray) -> np.ndarray:
        """x cos‖u‖ + u sin‖u‖ / ‖u‖ for each column: a step along great circles."""
        angles = _column_norms(tangent_vector)
        return _unit_columns(point * np.cos(angles) + tangent_vector * np.sinc(angles / np.pi))

    def log(self, point_a: np.ndarray, point_b: np.ndarray) -> np.ndarray:
        """The inverse of ``exp``. Between opposite columns it turns the phase, by π."""
        angles = _angles(point_a, point_b)
        # y − x and y + x have the same tangent part, and the shorter one holds it more exactly.
        chord = np.where(angles < np.pi / 2, point_b - point_a, point_b + point_a)
        direction = self.projection(point_a, chord)
        lengths = _column_norms(direction)
        undecided = (lengths == 0) | ((angles > np.pi / 2) & (lengths < _ANTIPODAL))
        direction = self.projection(point_a, np.where(undecided, 1j * point_a, direction))
        lengths = _column_norms(direction)
        return direction * (angles / np.where(lengths > 0, lengths, 1))

    def dist(self, point_a: np.ndarray, point_b: np.ndarray) -> np.floating:
        """The root of the summed squares of the angles between matching columns."""
        return np.linalg.norm(_angles(point_a, point_b))

    def pair_mean(self, point_a: np.ndarray, point_b: np.ndarray) -> np.ndarray:
        """The midpoint of a shortest path."""
        return self.exp(point_a, self.log(point_a, point_b) / 2)

    def random_point(self) -> np.ndarray:
        """A uniformly distributed point."""
        return _unit_columns(self._gaussian())

    def random_tangent_vector(self, point: np.ndarray) -> np.ndarray:
        """A uniformly distributed tangent vector of norm 1."""
        vector = self.projection(point, self._gaussian())
        return vector / self.norm(point, vector)

    def zero_vector(self, point: np.ndarray) -> np.ndarray:
        """The complex zero matrix."""
        return np.zeros(self._shape, complex)

    def _gaussian(self) -> np.ndarray:
        real, imaginary = np.random.standard_normal((2, *self._shape))  # noqa: NPY002
        return real + 1j * imaginary


def _column_dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The diagonal of Re AᴴB."""
    return np.vecdot(a.T, b.T).real


def _column_norms(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(_column_dots(matrix, matrix))


def _unit_columns(matrix: np.ndarray) -> np.ndarray:
    return matrix / _column_norms(matrix)


def _angles(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """2 atan(‖x − y‖ / ‖x + y‖). Unlike arccos⟨x, y⟩, it keeps its digits near 0 and near π."""
    return 2 * np.arctan2(_column_norms(a - b), _column_norms(a + b))
