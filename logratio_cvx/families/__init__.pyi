from .base import Family as Family
from .binomial import Binomial as Binomial
from .cox import Cox as Cox
from .custom import Custom as Custom
from .gaussian import Gaussian as Gaussian
from .huber import Huber as Huber
from .poisson import Poisson as Poisson
