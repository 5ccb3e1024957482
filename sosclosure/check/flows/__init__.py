"""The rules that only continuous time needs."""
