"""What every layer speaks of: errors, findings, indicators and small geometry."""
