"""The leaderboard, and tuning."""
