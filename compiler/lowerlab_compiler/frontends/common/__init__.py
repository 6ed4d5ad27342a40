"""What the front ends share: their interface, source decoding, and parsing with lark."""
