"""Where copies of the first release's ``+fdcf`` folder send their requests."""

from ..bridge.requests import main

if __name__ == "__main__":
    main()
