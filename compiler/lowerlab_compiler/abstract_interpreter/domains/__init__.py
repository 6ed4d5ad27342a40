"""The numeric domains, from the coarsest to the finest."""

from lowerlab_compiler.abstract_interpreter.domains.constants import CONSTANTS
from lowerlab_compiler.abstract_interpreter.domains.intervals import INTERVALS
from lowerlab_compiler.abstract_interpreter.domains.linear import LINEAR
from lowerlab_compiler.abstract_interpreter.domains.signs import SIGNS
from lowerlab_compiler.abstract_interpreter.domains.zones import ZONES

DOMAINS = {domain.name: domain for domain in (SIGNS, CONSTANTS, INTERVALS, ZONES, LINEAR)}
