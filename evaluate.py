"""Run `python evaluate.py --help`. Once installed, this is also the command jpalb-evaluate."""

from jpalb_agents.cli.evaluate import main

if __name__ == "__main__":
    main()
