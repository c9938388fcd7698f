"""What a report is made from: stored runs, a table of runs made elsewhere, and a user's reference fronts."""
