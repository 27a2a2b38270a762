"""The estimator that tunes itself and keeps a margin, and the parts that pooled SKUs share."""

from ccw_pipeline.method.auto.estimator import AutoEstimator

__all__ = ["AutoEstimator"]
