"""Precoders and combiners, and the moments of them that the SINRs need."""
