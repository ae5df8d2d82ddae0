"""Turn a trial and a design into a `Result`."""
