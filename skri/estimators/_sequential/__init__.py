"""`SequentialCountCI`: counts that hold at every look at a running experiment."""
