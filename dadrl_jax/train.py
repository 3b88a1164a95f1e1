"""`python -m dadrl_jax.train --config=configs/mclip100.py:cpu`"""

from dadrl_jax.cli.train import main

if __name__ == "__main__":
    main()
