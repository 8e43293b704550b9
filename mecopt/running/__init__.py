"""Runs any method of any problem, and holds it to the promise that every number is checked."""
