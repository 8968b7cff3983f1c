"""What every layer uses: errors, notices, ranks, files, quantities, and the interface of a response."""
