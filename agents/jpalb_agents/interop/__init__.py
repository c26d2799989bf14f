"""Our graph network and the batch, for training loops other than ours."""
