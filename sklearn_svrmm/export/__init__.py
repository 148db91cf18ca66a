"""Fitted models as ONNX graphs and as SQL. Their libraries are imported only once needed."""
