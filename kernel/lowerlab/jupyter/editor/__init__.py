"""Editor support: completion, inspection, and whether a cell is complete."""
