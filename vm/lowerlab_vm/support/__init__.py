"""What every layer needs: source text, diagnostics, limits and results."""
