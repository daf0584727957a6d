"""What every layer needs: arrays, errors, input checks and limits."""
