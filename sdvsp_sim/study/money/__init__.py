"""What a plan costs in all, and how it stands beside diesel."""
