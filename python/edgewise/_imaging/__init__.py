"""One call for each imaging job."""
