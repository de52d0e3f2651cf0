"""The SINRs as functions of the powers: all that evaluation and the optimisers may know."""
