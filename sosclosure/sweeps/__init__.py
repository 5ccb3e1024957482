"""Many runs of `verify`: on one machine or a cluster, with a results file to resume from."""
