# yaml-language-server: $schema=graph.schema.json
# A camera finds a target on an accelerator stream, and a planner steers towards it.
Version: 3.0.0
Rover:
  Identifier: 101
  Resources:
    CPU: [CPU0, CPU1]
    GPU: [GPU0]
  Hyperepochs:
    - main:
        Epochs:
          - drive: { Period: 20ms }
  Clients:
    - camera:
        Resources:
          CUDA_STREAM: [{ STREAM0: GPU0 }]
        Epochs:
          - main.drive:
              Runnables:
                - grab: { WCET: 2ms, Resources: [CPU0] }
                - infer: { WCET: 1ms, Resources: [CPU0, CUDA_STREAM], Dependencies: [camera.grab], Submits: camera.net }
                - net: { WCET: 5ms, Resources: [GPU] }
    - planner:
        Epochs:
          - main.drive:
              Runnables:
                - localize: { WCET: 2ms, Resources: [CPU1] }
                - plan: { WCET: 3ms, Resources: [CPU1], Dependencies: [planner.localize, camera.net] }
