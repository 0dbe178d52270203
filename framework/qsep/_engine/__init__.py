from .._base.compiled import require_compiled
from . import stress_kernels, transport_kernels

require_compiled(stress_kernels)
require_compiled(transport_kernels)
