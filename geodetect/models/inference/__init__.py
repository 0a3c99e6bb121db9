"""From a log density to its mode or to draws. Nothing here knows a particular model."""
