"""What a loss leaves. Each game has a `Follower`, and every method scores its plans through `scoring`."""
