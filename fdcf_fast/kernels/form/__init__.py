"""The normal form: its passes, objectives, metrics and tensors."""
