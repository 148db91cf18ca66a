"""Fitted models as ONNX graphs. onnx and skl2onnx are imported only once they are needed."""
