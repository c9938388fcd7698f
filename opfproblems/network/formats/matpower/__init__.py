"""MATPOWER's case struct, from a script, a `.mat` file or a dict, and back."""
