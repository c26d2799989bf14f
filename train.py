"""Run `python train.py --help`. Once installed, this is also the command jpalb-train."""

from jpalb_agents.cli.train import main

if __name__ == "__main__":
    main()
