"""The numbers that go into a paper, each with its error bar."""
