"""Long studies and measurements. Each has a make target; docs/performance.md has the figures."""
