"""The layouts of counts. Each finds its own kind of table, and turns it into the same entries."""
