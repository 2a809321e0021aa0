"""From a SPEC, a model or a user's code to an agent."""
