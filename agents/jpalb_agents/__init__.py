"""PPO agents for the jpalb environments, their training, and their evaluation against the baselines."""

import lazy_loader

# The names are listed in __init__.pyi, and each is imported on first use so that --help answers at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
