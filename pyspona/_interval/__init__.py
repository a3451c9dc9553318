"""Best approximations and filters on whole intervals."""
