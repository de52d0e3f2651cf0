"""What a skilled user would write without this package. They share no code with it, so the tests use them too."""
