import sys

from tbfit.pipeline.standby import hand_over

if sys.argv[1:2] == ["step"] and (status := hand_over(sys.argv[1:])) is not None:
    sys.exit(status)
else:
    from tbfit.cli import main

    main()
