"""Jinja2 templates, and in `numerics` the model-independent C that every generated file includes."""
