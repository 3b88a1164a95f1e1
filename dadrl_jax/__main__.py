"""`python -m dadrl_jax` is `dadrl`."""

from dadrl_jax.cli.main import main

if __name__ == "__main__":
    main()
