# yaml-language-server: $schema=graph.schema.json
# 100 Hz control beside 30 Hz perception, which runs its network on an accelerator stream.
Version: 3.0.0
MultiRate:
  Identifier: 103
  Resources:
    CPU: [CPU0, CPU1]
    GPU: [GPU0]
  Hyperepochs:
    - drive:
        Period: 100ms
        Epochs:
          - control: { Period: 10ms, Frames: 10 }
          - perception: { Period: 33.33ms, Frames: 3 }
  Clients:
    - controller:
        Epochs:
          - drive.control:
              Runnables:
                - sense: { WCET: 500us, Resources: [CPU], Priority: 1 }
                - act: { WCET: 1ms, Resources: [CPU], Dependencies: [controller.sense], Deadline: 3ms }
    - vision:
        Resources:
          CUDA_STREAM: [{ STREAM0: GPU0 }]
        Epochs:
          - drive.perception:
              Runnables:
                - grab: { WCET: 3ms, Resources: [CPU] }
                - launch:
                    { WCET: 200us, Resources: [CPU, CUDA_STREAM], Dependencies: [vision.grab], Submits: vision.net }
                - net: { WCET: 12ms, Resources: [GPU] }
                - track: { WCET: 6ms, Resources: [CPU], Dependencies: [vision.net] }
