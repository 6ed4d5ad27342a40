"""The three-address machine. SPVM is its full instruction set, and T is the integer subset."""
