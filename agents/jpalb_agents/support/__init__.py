"""Output, processes and progress: nothing here knows of networks."""
