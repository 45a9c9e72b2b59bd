"""How a filter or an estimator gives up."""


class EstimatorFailure(ArithmeticError):
    """The estimator cannot go on; the message says why."""
