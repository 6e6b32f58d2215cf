"""Objectives other than the max-min SINR, each a loop around its search."""
