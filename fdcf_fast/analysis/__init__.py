"""What a given allocation achieves: closed forms, gradients and ergodic rates."""
