"""Builds the Lambda functions' artifacts for `sam build`. The Makefile here calls `artifact`."""
