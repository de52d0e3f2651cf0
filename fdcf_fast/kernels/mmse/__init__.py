"""MMSE beams, local and central, and their moments. Draws lie along the SIMD lanes."""
