"""Feeds a source's steps to the estimators, and keeps what comes out."""
