"""The record of a run: what was asked for, every event since, and the file that keeps both."""
