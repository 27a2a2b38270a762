"""The forecast alone, by mlforecast. It runs in an environment of its own; see ``contest``."""

import sys

import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean
from mlforecast.utils import PredictionIntervals

KNOWN_AHEAD = ["sell_price", "snap", "event"]


def main(path: str) -> None:
    rows = pd.read_parquet(path).rename(columns={"item_id": "unique_id", "sales": "y"})
    rows["ds"] = pd.to_datetime(rows["date"])
    rows["event"] = pd.factorize(rows["event"])[0]
    rows = rows[["unique_id", "ds", "y", *KNOWN_AHEAD]]
    rows = rows[rows.groupby("unique_id", observed=True)["y"].transform("size") > 60]
    model = MLForecast(
        LGBMRegressor(n_estimators=400, num_leaves=63, learning_rate=0.05, verbose=-1),
        freq="D",
        lags=[1, 2, 3, 7, 14],
        lag_transforms={1: [RollingMean(7), RollingMean(28)]},
        date_features=["dayofweek"],
    )
    model.fit(rows, static_features=[], prediction_intervals=PredictionIntervals(n_windows=2, h=1))
    last = rows.groupby("unique_id", observed=True).tail(1)
    plan = last.assign(ds=last["ds"] + pd.Timedelta(days=1)).drop(columns="y")
    print(len(model.predict(1, X_df=plan, level=[80])), "forecasts")


if __name__ == "__main__":
    main(sys.argv[1])
