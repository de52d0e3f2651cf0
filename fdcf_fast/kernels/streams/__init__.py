"""The sum SE of streams that have one power each, and no other constraint than its limit."""
