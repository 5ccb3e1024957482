"""Typeset mathematics and pictures. Nothing here proves anything."""
