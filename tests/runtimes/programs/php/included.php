<?php
// A file that a method of rich.php includes.
\Shop\Orders\go();
