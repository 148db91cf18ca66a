"""Other packages, each made ready to run beside ours."""
