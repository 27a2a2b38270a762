"""The regression models that the method is compared with. Each is seeded and uses one thread."""

import warnings
from collections.abc import Callable
from typing import Any

from lightgbm import LGBMRegressor
from sklearn import ensemble, linear_model
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from ccw_pipeline.method.arrays import Floats

USUAL = ("lasso", "random_forest", "lightgbm")
"""The nightly leaderboard. All of ``REGRESSORS`` are the paper's candidates."""


def boosted_trees(rows: int, **objective: Any) -> LGBMRegressor:
    """Return an unfitted LightGBM model, whose size suits so many rows."""
    return LGBMRegressor(
        n_estimators=60 if rows < 20_000 else 150,
        learning_rate=0.1,
        num_leaves=min(max(rows // 500, 4), 31),
        min_child_samples=30,
        max_bin=63,
        random_state=0,
        deterministic=True,
        force_col_wise=True,
        n_jobs=1,
        verbose=-1,
        **objective,
    )


def _forest(kind: Any, rows: int) -> Any:
    """Return an unfitted forest of some kind, for so many rows."""
    return kind(
        n_estimators=30,
        min_samples_leaf=10,
        max_features=0.4,
        bootstrap=True,
        max_samples=min(rows, 1_500 + rows // 20),  # This keeps a large forest fast.
        random_state=0,
    )


def _scaled(model: Any) -> Any:
    """Return a model that is fitted to standardised features and targets."""
    pipeline = make_pipeline(StandardScaler(), model)
    return TransformedTargetRegressor(pipeline, transformer=StandardScaler(), check_inverse=False)


REGRESSORS: dict[str, Callable[[int], Any]] = {
    "lasso": lambda rows: _scaled(linear_model.LassoCV(cv=3, alphas=20)),
    "random_forest": lambda rows: _forest(ensemble.RandomForestRegressor, rows),
    "lightgbm": boosted_trees,
    "lasso_lars": lambda rows: _scaled(linear_model.LassoLarsCV(cv=3)),
    "omp": lambda rows: _scaled(linear_model.OrthogonalMatchingPursuit()),
    "elastic_net": lambda rows: _scaled(linear_model.ElasticNetCV(cv=3, alphas=20)),
    "bayesian_ridge": lambda rows: _scaled(linear_model.BayesianRidge()),
    "ridge": lambda rows: _scaled(linear_model.RidgeCV()),
    "lars": lambda rows: _scaled(linear_model.LarsCV(cv=3)),
    "linear": lambda rows: _scaled(linear_model.LinearRegression()),
    "huber": lambda rows: _scaled(linear_model.HuberRegressor()),
    "passive_aggressive": lambda rows: _scaled(
        linear_model.SGDRegressor(
            loss="epsilon_insensitive", penalty=None, learning_rate="pa1", eta0=1, random_state=0
        )
    ),
    "gradient_boosting": lambda rows: ensemble.GradientBoostingRegressor(random_state=0),
    "adaboost": lambda rows: ensemble.AdaBoostRegressor(random_state=0),
    "extra_trees": lambda rows: _forest(ensemble.ExtraTreesRegressor, rows),
    "decision_tree": lambda rows: DecisionTreeRegressor(min_samples_leaf=20, random_state=0),
    "k_neighbours": lambda rows: _scaled(KNeighborsRegressor(min(rows, 25))),
    "mlp": lambda rows: _scaled(
        MLPRegressor(hidden_layer_sizes=(32, 32), early_stopping=rows > 50, random_state=0)
    ),
    "mean": lambda rows: DummyRegressor(),
}
"""For each name, a function from the number of rows to an unfitted model."""


def fit_regressor(name: str, features: Floats, target: Floats) -> Any:
    """Return one of ``REGRESSORS``, fitted."""
    # A fit that stops short shows in its score, and needs no warning.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        return REGRESSORS[name](len(target)).fit(features, target)
