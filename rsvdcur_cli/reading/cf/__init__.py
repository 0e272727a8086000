"""The CF conventions, for any container: packing, missing values, side variables, coordinates.

Written by hand since neither netCDF4 nor xarray is required.
"""

from .attributes import ATTRIBUTES, Attributes, in_force, strings, text_of
from .catalogue import Catalogue
from .coordinates import moment
from .decoding import DEFAULT_FILLS, Decoder, decoded_input, decoder
from .variables import CFVariable, side_keys

__all__ = [
    "ATTRIBUTES",
    "DEFAULT_FILLS",
    "Attributes",
    "CFVariable",
    "Catalogue",
    "Decoder",
    "decoded_input",
    "decoder",
    "in_force",
    "moment",
    "side_keys",
    "strings",
    "text_of",
]
