"""From sound energy to what the directive asks for."""
