"""Turns the plan file and the bench file into checked, frozen values.

`plan` and `bench` are the two files' models, and name the modules that hold their tables. `files` reads a TOML file
into a model and collects every fault with its place. `layout` puts each device in its socket, and `rules` checks that
the plan makes sense as a whole. `units` reads quantities such as "25 uA", and `fields` makes field types of them.
`errors` and `progress` are how every folder speaks to a person.
"""

from .errors import InputError

__all__ = ["InputError"]
