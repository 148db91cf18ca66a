"""The table libraries beside pandas whose column names this scikit-learn can read."""

import pandas as pd
import polars as pl
import pyarrow as pa
from sklearn.preprocessing import StandardScaler

OTHER_LIBRARIES = [
    convert
    for convert in (pl.from_pandas, pa.table)
    if hasattr(StandardScaler().fit(convert(pd.DataFrame({"a": [0.0]}))), "feature_names_in_")
]
