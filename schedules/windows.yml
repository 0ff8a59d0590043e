# yaml-language-server: $schema=graph.schema.json
# Two unmodified programs that would each take a whole core get 30% and 50% of one, beside an ordinary runnable.
Version: 3.0.0
Windows:
  Identifier: 104
  Resources:
    CPU: [CPU1]
  Hyperepochs:
    - main:
        Epochs:
          - share: { Period: 10ms }
  Clients:
    - control:
        Epochs:
          - main.share:
              Runnables:
                - step: { WCET: 500us, Resources: [CPU], Priority: 1 }
    - small:
        Command: [sha256sum, /dev/zero]
        Epochs:
          - main.share:
              Runnables:
                - window: { WCET: 3ms, Resources: [CPU] }
    - large:
        Command: [md5sum, /dev/zero]
        Epochs:
          - main.share:
              Runnables:
                - window: { WCET: 5ms, Resources: [CPU] }
