"""The parts of the PyTorch layer, which ``fdcf_fast.torch`` joins."""
