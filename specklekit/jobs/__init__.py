"""Internal: what all stages share: the job, execution, the shape of a filter, result files."""
