"""What every part shares: checks, errors, warnings, progress, threads and processes."""
